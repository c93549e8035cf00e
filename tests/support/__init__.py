"""What tests share: a town to sell in, and real servers."""
