"""What is wrong with a user's fit, and how to say so."""
