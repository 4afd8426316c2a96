"""Seeds by forward cascades: choosing them where sketches would rarely meet one, and judging the simple choices."""
