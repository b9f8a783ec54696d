"""What plays games for a learner: demonstrations, learning curves, and saving an agent."""
