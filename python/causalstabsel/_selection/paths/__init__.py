"""The paper's Algorithm 1: subsamples, responses, selectors, and the scores of their paths."""
