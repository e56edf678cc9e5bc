"""How far an estimate can be believed."""
