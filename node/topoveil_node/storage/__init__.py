"""The journal, from which a node resumes after a crash."""
