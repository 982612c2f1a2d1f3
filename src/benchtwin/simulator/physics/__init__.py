"""What happens on the bench, apart from any instrument."""
