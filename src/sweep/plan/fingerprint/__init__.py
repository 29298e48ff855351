"""What results depend on. All guessing about files is here, with the folder's history."""
