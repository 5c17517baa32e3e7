"""The truth at a world's own n. Start with `effects`, and then `measuring`."""
