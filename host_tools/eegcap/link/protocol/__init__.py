"""What is said over a transport, and a session that outlives its connections."""
