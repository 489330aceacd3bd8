"""From surface phasors to amplitudes, Mueller matrices, cross sections and force."""
