"""A run resumes only if its settings, rules, deals and agents are those that played its games.

It notes each file that an agent reads through Python, and stops if one changes. Some libraries read
files in compiled code, where we cannot see. So it also checks any path that the agent holds and
that ends like a file of weights, such as `.onnx` or `.safetensors`.

It replays three of each agent's games, or 24 after an upgrade of this project, and goes on if they
come out the same. So an agent whose games do not repeat cannot be resumed. If only a value that an
agent holds has changed, such as a global of its module, every stored game is replayed. To avoid
that wait, keep a cache or a counter inside the agent. A model whose values have changed is always
refused.

Workers play your modules as your script holds them. A report's commands start from your files, so
they do not repeat a value that the script had set. A patch to a built-in agent does not reach
workers or compiled opponents, so give a subclass instead. A class plays as it was imported, but a
name such as `"mine:Mine"` loads an edited file again.

Workers and commands order a set of strings as `PYTHONHASHSEED=0` does. An environment,
`tac_env.play` and `workers=0` run in your own process, and cannot.
"""
