"""The paper's tables and Figure 4, computed again by the planner."""
