//! `driver=gsim` for other SoapySDR programs. Loading the library is what registers the driver.

use gsim_nd as _;
