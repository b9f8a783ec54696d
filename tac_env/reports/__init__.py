"""What outcomes show, as data, and the tables, pages and CSV made from that. It plays nothing."""
