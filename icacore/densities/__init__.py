"""Models of one source's distribution: scores, contrasts and entropies."""
