"""What a run recorded: access, storage and export."""
