"""Taking money: checkout, settlement, and delivering what was bought."""
