"""The tariff model, money to units and units to money. Pure and exact."""
