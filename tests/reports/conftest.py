from tests.evaluation.conftest import _no_figure  # noqa: F401
