"""From a logical program to verified native circuits."""
