"""The public functions. Each says what to play, and reports what the engine found."""
