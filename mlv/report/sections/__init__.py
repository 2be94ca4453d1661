"""What the PDF and Word reports say, in the order of EPA 821-B-98-003, section 3.6."""
