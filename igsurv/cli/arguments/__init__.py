"""Each command's purpose, examples and flags. Nothing heavy is imported here."""
