"""Motor imagery: the user imagines a movement, and the rhythms over the motor cortex change."""
