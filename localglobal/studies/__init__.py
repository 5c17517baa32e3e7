"""Whole jobs: estimate a trial, run a study, audit a mapping, plan a trial."""
