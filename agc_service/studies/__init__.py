"""The paper's two experiments and the study of poor links, with their tables and figures."""
