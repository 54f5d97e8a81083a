"""The crash trial. docs/crash-trial.md explains the method."""
