"""The soliton equations, from mKdV to the box-ball system."""
