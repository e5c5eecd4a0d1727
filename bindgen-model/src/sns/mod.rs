//! Amazon SNS.

record! {
    /// The channel binding.
    pub struct ChannelBinding {}

    /// The operation binding.
    pub struct OperationBinding {}
}
