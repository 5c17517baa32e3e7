"""Hooks, the registry of named parts, and checks for plugin authors."""
