"""The script that Streamlit runs."""

from dashboard.router import show_page

show_page()
