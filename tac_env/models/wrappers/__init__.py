"""The wrappers that a Stable-Baselines3 model was trained behind, and the proof of them."""
