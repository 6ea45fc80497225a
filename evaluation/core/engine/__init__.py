"""Plans, plays, audits and stores the episodes of every command."""
