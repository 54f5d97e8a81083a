"""Reading CSV and JSON Lines as people and spreadsheets save them. It knows no models."""
