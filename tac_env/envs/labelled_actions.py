"""Reading the actions that an environment is given by their labels, if they have any."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tac_env.forms.form import Form
from tac_env.rules.actions import AXES_OF_FIELDS
from tac_env.rules.labels import unlabelled


class ActionReader:
    """Puts in order every labelled part of a form's actions.

    `leading` has the names along each axis that comes before an action's own, or () for none.
    """

    def __init__(self, form: Form, leading: Sequence[Sequence[str]] = ()) -> None:
        self._form, self._leading = form, leading

    def plain(self, given: Any, who: str) -> Any:
        """The same actions with no labels. The form is left to refuse what is malformed."""
        if given is None or isinstance(given, np.ndarray):
            return given
        if self._form.is_vector:
            return unlabelled(given, who, [*self._leading, self._form.action_names])
        if not isinstance(given, Mapping):
            return given
        fields = dict(given)
        for field, axes in AXES_OF_FIELDS.items():
            if field in fields and not isinstance(fields[field], np.ndarray):
                fields[field] = unlabelled(
                    fields[field], f"{who}: {field}", [*self._leading, *axes]
                )
        return fields
