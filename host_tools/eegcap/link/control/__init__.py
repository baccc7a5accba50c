"""Work for a cap beside its samples: the clock, markers, settings and the card's files."""
