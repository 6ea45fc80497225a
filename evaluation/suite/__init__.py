"""The benchmark: fixed tasks, their reference results, and a report on any policy beside them."""
