"""What runs on one node, on every radio: the agent, its station, queues, traffic and clock."""
