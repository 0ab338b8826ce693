"""What parties need in order to run in containers or on other machines: images and configuration files."""
