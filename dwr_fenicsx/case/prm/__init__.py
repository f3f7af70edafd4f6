"""The parameter files of the program dwr-diffusion, translated into case tables."""
