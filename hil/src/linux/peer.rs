//! What the kernel knows of the process at the other end of a Unix socket.

use std::io;
use std::os::fd::{AsFd, AsRawFd};

use nix::libc::{self, gid_t, socklen_t};

/// The supplementary groups that a socket's peer had when it connected.
#[expect(unsafe_code)]
pub fn peer_groups(socket: impl AsFd) -> io::Result<Vec<u32>> {
    let mut groups: Vec<gid_t> = Vec::new();
    loop {
        let mut bytes = size_of_val(groups.as_slice()) as socklen_t;
        let (fd, buffer) = (socket.as_fd().as_raw_fd(), groups.as_mut_ptr().cast());
        // SAFETY: the kernel writes at most `bytes` bytes, which is the size of the buffer.
        let status = unsafe {
            libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_PEERGROUPS, buffer, &raw mut bytes)
        };
        let error = io::Error::last_os_error();
        // Either way, `bytes` is now the size of the list.
        groups.resize(bytes as usize / size_of::<gid_t>(), gid_t::MAX);
        match status {
            0 => return Ok(groups),
            _ if error.raw_os_error() == Some(libc::ERANGE) => {}
            _ => return Err(error),
        }
    }
}
