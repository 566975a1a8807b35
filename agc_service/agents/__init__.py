"""The agents of `distributed` as processes of their own, which talk over NATS."""
