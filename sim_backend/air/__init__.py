"""The IQ air: a process that mixes the nodes' bursts and owns their time."""
