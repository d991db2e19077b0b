"""What is lost when each link, or each segment between isolation valves, is out of service."""
