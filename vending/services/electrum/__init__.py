"""What the Electrum interface adds to a sale: final declines, advices and request ids."""
