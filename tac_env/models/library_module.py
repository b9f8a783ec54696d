"""A Stable-Baselines3 model and its wrappers, as a module that keeps the contract of any other."""

from typing import Any

import numpy as np

from tac_env.extras import require
from tac_env.forms import Forms
from tac_env.models.modules import ModuleModel
from tac_env.models.signature import OBSERVATION, Signature
from tac_env.models.wrappers.redoing import Wrappers, rescaling
from tac_env.networks.distributions import Normal
from tac_env.policies.policy import parameters_of

torch: Any = require("torch", "train", "playing a model")


def library_model(policy: Any, forms: Forms, wrappers: Wrappers, samples: bool) -> ModuleModel:
    """The policy, which is not copied, behind its wrappers. It samples from an input of noise."""
    is_discrete, state_size, noise_size = forms.acts.n_choices is not None, 0, 0
    if lstm := getattr(policy, "lstm_actor", None):
        state_size = 2 * lstm.num_layers * lstm.hidden_size
    if samples:
        if not (hasattr(policy, "get_distribution") or _is_sac(policy)):
            raise ValueError(
                f"a {type(policy).__name__} has no distribution to sample its actions from: "
                "leave out deterministic=False"
            )
        noise_size = forms.acts.action_size * (1 if is_discrete else 2)
    masked = is_discrete and "action_masks" in parameters_of(policy.predict)
    signature = Signature(forms, masked, state_size, noise_size)
    return ModuleModel(_Module(policy, forms, wrappers), signature)


def _is_sac(policy: Any) -> bool:
    return hasattr(getattr(policy, "actor", None), "get_action_dist_params")


def _beside(tensor: Any, array: Any) -> Any:
    """An array as a tensor on another's device."""
    return torch.tensor(array, device=tensor.device)


class _Module(torch.nn.Module):
    def __init__(self, policy: Any, forms: Forms, wrappers: Wrappers) -> None:
        super().__init__()
        self.policy, self.n_choices = policy, forms.acts.n_choices
        self.sees = None if wrappers.sees is None else rescaling(wrappers.sees)
        self.acts = None if wrappers.acts is None else rescaling(wrappers.acts)
        self.statistics, self.clip = {}, 0.0
        if normaliser := wrappers.normaliser:
            found, self.clip = normaliser.obs_rms, float(normaliser.clip_obs)
            for key, each in (found if isinstance(found, dict) else {OBSERVATION: found}).items():
                self.statistics[key] = each.mean, np.sqrt(each.var + normaliser.epsilon)

    def forward(
        self, seen: Any, action_mask: Any = None, state: Any = None, noise: Any = None
    ) -> Any:
        if self.sees:
            gain, shift = (_beside(seen, each) for each in self.sees)
            seen = seen * gain + shift
        given = dict(seen) if isinstance(seen, dict) else {OBSERVATION: seen}
        for key, statistics in self.statistics.items():  # in float64, as in training
            mean, deviation = (_beside(given[key], each) for each in statistics)
            given[key] = ((given[key].double() - mean) / deviation).float()
            given[key] = given[key].clamp(-self.clip, self.clip)
        action, state = self._choose(given.get(OBSERVATION, given), action_mask, state, noise)
        if self.acts and not self.policy.squash_output:  # a squashed action is in -1..1 already
            gain, shift = (_beside(action, each) for each in self.acts)
            action = (action - shift) / gain
        return action if state is None else (action, state)

    def _choose(self, seen: Any, mask: Any, state: Any, noise: Any) -> tuple[Any, Any]:
        policy, has_head = self.policy, hasattr(self.policy, "action_net")
        if state is None and not (has_head and self.n_choices is not None):
            if noise is None:  # the method that every policy must define
                return policy._predict(seen, deterministic=True), None
            if not _is_sac(policy):
                return self._drawn(policy.get_distribution(seen), noise), None
            *parameters, options = policy.actor.get_action_dist_params(seen)
            distribution = policy.actor.action_dist.proba_distribution(*parameters, **options)
            return self._drawn(distribution, noise), None
        values = policy.extract_features(seen)
        values = values if policy.share_features_extractor else values[0]
        if state is not None:
            values, state = self._remember(values, state)
        latent = policy.mlp_extractor.forward_actor(values)
        if self.n_choices is not None:
            return _choices(policy.action_net(latent), self.n_choices, mask, noise), state
        parameters = [policy.action_net(latent), policy.log_std]
        if policy.use_sde:
            parameters.append(latent)
        distribution = policy.action_dist.proba_distribution(*parameters)
        return distribution.mode() if noise is None else self._drawn(distribution, noise), state

    def _drawn(self, distribution: Any, noise: Any) -> Any:
        if isinstance(distribution, Normal):
            return distribution.from_noise(noise)
        if not isinstance(normal := distribution.distribution, torch.distributions.Normal):
            raise ValueError(f"a {type(distribution).__name__} cannot sample from noise")
        drawn = Normal(normal.mean, normal.stddev, True).from_noise(noise)
        return drawn.tanh() if self.policy.squash_output else drawn

    def _remember(self, values: Any, state: Any) -> tuple[Any, Any]:
        """One step of sb3-contrib's LSTM, whose own code branches on data and will not export."""
        lstm = self.policy.lstm_actor
        parts, after = state.chunk(2 * lstm.num_layers, 1), []
        for weights, hidden, cell in zip(lstm.all_weights, parts[::2], parts[1::2], strict=True):
            gates = torch.nn.functional.linear(values, *weights[::2])
            gates = gates + torch.nn.functional.linear(hidden, *weights[1::2])
            let_in, keep, new, let_out = gates.chunk(4, 1)
            cell = keep.sigmoid() * cell + let_in.sigmoid() * new.tanh()
            values = let_out.sigmoid() * cell.tanh()
            after += [values, cell]
        return values, torch.cat(after, 1)


def _choices(logits: Any, n_choices: Any, mask: Any, noise: Any) -> Any:
    """Every entry's choice at once: 80 separate distributions take minutes to export."""
    counts, choices = n_choices[:, None], np.arange(n_choices.max())
    places = counts.cumsum(0) - counts + np.minimum(choices, counts - 1)
    if mask is not None:
        logits = torch.where(mask, logits, -1e8)
    logits = logits[:, _beside(logits, places)]
    if noise is None:
        return logits.argmax(2)  # the padding repeats, and the first wins
    below = torch.where(_beside(logits, choices < counts), logits, -1e9).softmax(2).cumsum(2)
    return (below < noise[..., None] * below[..., -1:]).long().sum(2)
