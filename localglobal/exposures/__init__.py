"""Exposure mappings: what each unit sees of an assignment."""
