"""Everything that depends on the operating system. Only Linux is implemented.

The names below are the whole interface, which a port to another system must provide. Callers write
`system.name(...)`, so that a test can replace a name here. No code outside this package may use a module,
call or path that only POSIX systems have.
"""
# ruff: noqa: F401
# mypy: implicit-reexport

from engine.system.accounts import (
    Identity,
    Owner,
    group_name,
    identity,
    machine_id,
    owner_name,
    owner_to_keep,
    user_name,
)
from engine.system.bus import (
    PROPERTIES,
    Bus,
    BusConnection,
    BusError,
    BusReply,
    BusSignal,
    Service,
    bus_daemon,
    call_service,
    owner_changes,
    read_properties,
    signals_of,
)
from engine.system.confinement import confine, end_after
from engine.system.desktop import (
    APP_ID,
    activation_token,
    adopt_activation_token,
    has_display,
    local_socket_address,
    open_in_viewer,
)
from engine.system.drive_names import SAFE_NAME_LENGTH, DriveNames, is_risky_name, replace_risky_characters
from engine.system.drives import (
    USER_DRIVE_PARENTS,
    disks_of,
    drive_folders,
    drive_name,
    drive_space,
    free_space,
    is_read_only,
)
from engine.system.file_managers import (
    has_menu_entries,
    has_menu_entries_for_everyone,
    menu_entries,
    menu_entries_advice,
)
from engine.system.files import (
    UNSUPPORTED,
    file_lock,
    hand_over,
    make_folder,
    may_write_in,
    open_for_backup,
    open_private,
    sync,
    sync_folder,
    try_chmod,
)
from engine.system.fuse import (
    CAN_MOUNT,
    MountedFolder,
    make_mount_folder,
    require_fuse,
    shows_snapshots,
    unmount,
    unmount_if_dead,
)
from engine.system.fuse_protocol import MAX_NAME_LENGTH, ROOT_NUMBER, FileStatus, FileSystem
from engine.system.home_files import home_above, is_keyring_file, is_made_by_system, is_programs_folder
from engine.system.keyrings import (
    DEFAULT_KEYRING,
    NO_OBJECT,
    SECRETS,
    SECRETS_PROMPT,
    KeyringState,
    keyring_state,
)
from engine.system.login import is_login_entry_on, login_entry, login_entry_path
from engine.system.metadata import account_id, is_own_folder, make_accessible, may_set_owners, set_metadata
from engine.system.mounts import Mount, configured_mount, list_mounts, mount_of
from engine.system.notifications import (
    NOTIFICATIONS,
    NOTIFY_SIGNATURE,
    NotificationReceipt,
    NotificationServer,
    notification_server,
    notify_arguments,
    show_notification,
    withdraw_notification,
)
from engine.system.partial_files import (
    PartialFile,
    remove_leftovers,
    rename_without_replacing,
    temporary_path,
)
from engine.system.paths import folder_identities, is_local_location, is_within, nearest_existing, path_of_url
from engine.system.power import (
    POWER_AND_NETWORK_SIGNALS,
    is_metered,
    is_on_battery,
    may_end_waiting,
    seconds_since_boot,
    staying_awake,
)
from engine.system.processes import (
    collect_garbage_rarely,
    connect_to_parent,
    connected_sockets,
    cores,
    lower_priority,
    process_start,
    shell_command,
    start_child,
    start_server,
    surviving_hangup,
    unix_socket,
)
from engine.system.restoring import (
    device_number,
    is_out_of_space,
    major_and_minor,
    make_device,
    make_link,
    replace_entry,
    write_sparse,
)
from engine.system.scanning import (
    EntryInfo,
    file_starts_with,
    folder_device,
    follow_links,
    list_folder,
    look_up,
    look_up_each,
    read_into,
)
from engine.system.shell import run_in_shell
from engine.system.syncing import FileSystemSync
from engine.system.udisks import VOLUME_SIGNALS, Volume, eject_drive, list_volumes, mount_volume
from engine.system.x11_drop import X11DropAnswer
