//! From a night or a stream of beats and SpO2 to a screening result.
