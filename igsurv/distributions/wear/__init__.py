"""The time at which a wear process reaches its threshold."""
