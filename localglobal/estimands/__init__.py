"""What is true: limits, finite-sample effects and pseudo-true effects."""
