"""What a study asks for: its file, and the experiments that it is written out as."""
