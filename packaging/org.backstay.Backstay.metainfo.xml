<?xml version="1.0" encoding="UTF-8"?>
<component type="desktop-application">
  <id>org.backstay.Backstay</id>
  <name>Backstay</name>
  <summary>Back up your files and get them back</summary>
  <metadata_license>MIT</metadata_license>
  <project_license>MIT</project_license>
  <description>
    <p>
      Backstay keeps encrypted snapshots of your folders on a drive or a server, and stores only
      what has changed. It uses the repository format of restic, so restic can restore them too.
    </p>
    <ul>
      <li>Back up on a schedule to a folder, SFTP, S3, a REST server or rclone</li>
      <li>Browse and search snapshots, and restore earlier versions of a file</li>
      <li>See what would be lost before you free space</li>
      <li>Import and export the incremental backups of GNU tar</li>
    </ul>
  </description>
  <launchable type="desktop-id">org.backstay.Backstay.desktop</launchable>
  <provides>
    <binary>backstay</binary>
    <binary>backstay-cli</binary>
  </provides>
  <content_rating type="oars-1.1"/>
</component>
