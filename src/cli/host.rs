//! Which computer a node runs on.

use crate::{
    error::Result,
    host::{Host, SystemHost},
    radio::RadioConfig,
    sim,
};
use std::sync::Arc;

pub fn host_for(radio: &RadioConfig) -> Result<Arc<dyn Host>> {
    if radio.is_simulated() { sim::host_of(&radio.device) } else { Ok(Arc::new(SystemHost::new())) }
}
