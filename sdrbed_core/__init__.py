"""What all parts share: scenarios, Agent and Radio, queues, messages and algorithms."""
