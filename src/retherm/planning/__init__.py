"""Private. The jobs of a recipe: what each needs and costs, the plan and the status."""
