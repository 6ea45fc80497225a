"""From whatever a user calls a policy to its actions in a simulator."""
