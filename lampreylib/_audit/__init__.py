"""Behind `audit`: `stored.py` reads and writes its files, and `verdicts.py` judges a number."""
