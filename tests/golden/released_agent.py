import tac_env


class Flyer:
    def reset(self, *, seed, config):
        self.config = config

    def act(self, observation):
        action = tac_env.empty_action(self.config)
        action["buy"][0, 0], action["submit"][0] = 800, observation["time"][0] == 0
        return action
