"""The models of treatment and outcome that are fitted once for a whole study."""
