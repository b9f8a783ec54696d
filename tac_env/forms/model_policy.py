"""A trained model as a policy."""

from typing import Any

from tac_env.forms import Forms
from tac_env.jit import Array
from tac_env.rules.config import Config


class ModelPolicy:
    """Lets a model play raw games, through the forms that it was trained on.

    `model` is a function from an observation to an action; or, as in Stable-Baselines3, it has
    `predict(observation, deterministic=True)`, whose first result is the action.
    """

    def __init__(self, model: Any, *, observation_form: str, action_form: str) -> None:
        if not callable(getattr(model, "predict", model)):
            raise ValueError(f"a model must be callable or have predict(), unlike {model!r}")
        self.model = model
        self._forms = Forms(Config(), observation_form, action_form)

    def reset(self, *, seed: int, config: Config) -> None:
        self._forms = Forms(config, self._forms.observation, self._forms.action)

    def act(self, observation: dict[str, Array]) -> Any:
        seen = self._forms.present(observation)
        if hasattr(self.model, "predict"):
            action = self.model.predict(seen, deterministic=True)[0]
        else:
            action = self.model(seen)
        return self._forms.raw_action(action, observation, "the model")
