"""The studies behind the manual. They use only the public interface."""
