"""What all polled sources share: the loop, its pace, the clock, and logging in with care."""
