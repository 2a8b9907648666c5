/** What `lxplay snapshots --format json` prints, and what its text is drawn from. Times are RFC 3339 in UTC. */
export interface SnapshotPreview {
  format_version: 1;
  timezone: string;
  /** Schedule and expiry in plain words. */
  summary: string;
  /** The most that exist at one time; null if nothing expires. */
  most_kept: number | null;
  snapshots: PreviewedSnapshot[];
  warnings: string[];
}

export interface PreviewedSnapshot {
  at: string;
  name: string;
  expires_at: string | null;
  /** For an alias, the first and last minute that the server may pick. The other fields assume the first. */
  window?: { from: string; to: string };
}
