"""The only code that knows the insides of a MuData: arrays out of it, results into it."""
