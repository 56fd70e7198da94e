"""The Streamlit app. It holds no statistics: `sae_core` does all the computing."""
