"""Channels: the type that optimisers see, and where each kind comes from."""
