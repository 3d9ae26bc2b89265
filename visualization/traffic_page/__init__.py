"""What only the app needs: its form, its downloads and its frame round the views."""
