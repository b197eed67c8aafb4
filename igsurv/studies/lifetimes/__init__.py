"""One lifetime for each unit: the study that the others build on."""
