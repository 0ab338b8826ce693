"""Deployments: the images, the files that `topoveil deploy` writes, and the programs that run inside."""
