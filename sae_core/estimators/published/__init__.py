"""The papers' and the peers' methods, as their authors state them. Each module is one."""
